"""A TRCRP over the lag windows of all the series, whose regimes emit the coming steps."""

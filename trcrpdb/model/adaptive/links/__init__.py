"""Links, by which a child is regressed on its parents. They never form a cycle.

`kernels.links` defines their terms. An array of links is [series, room, LINK_PARTS].
"""

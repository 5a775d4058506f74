"""The experiments of Saad and Mansinghka (2018), through SQL: python -m examples.paper DATA OUT."""

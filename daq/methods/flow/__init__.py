"""What the methods that measure or use a duct's flow share. This is no method itself.

These classes are stepped tick by tick with plain numbers. They are dataclasses, since a model's fields are slow to set.
"""

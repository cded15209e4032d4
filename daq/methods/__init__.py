"""The built-in methods. They use no more of the framework than a third party's method can."""

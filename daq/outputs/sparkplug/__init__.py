"""An edge node that follows Sparkplug 3.0."""

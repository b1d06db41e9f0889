"""The widgets of the Weights screen."""

"""The one kriging solver. Its public face is `labauto.models.Kriging`."""

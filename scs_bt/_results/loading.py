from .keeping import load as load

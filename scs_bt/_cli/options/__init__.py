"""The flags that commands share, in groups that know the arguments they stand for."""

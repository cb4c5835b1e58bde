from .folder import MANIFEST as MANIFEST

from .settings import Variant as Variant
from .settings import variant_names as variant_names

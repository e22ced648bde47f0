"""Fisheries modelling and management strategy evaluation."""

from flpy import assess as assess
from flpy.core import *
from flpy.core.version import __version__ as __version__
from flpy.ecosystem import *
from flpy.io import *
from flpy.mse import *
from flpy.population import *

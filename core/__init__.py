"""The science of MagWavelet, on numpy and scipy alone. What is exported here is public and stays compatible."""

from .basement.surface import Basement, Borehole, Top, basement_depth
from .errors import Cancelled, InputError, MagWaveletError
from .gridding.filters import filter_grid
from .gridding.lines import Gridded, grid_lines
from .interpret.lines import fit_bodies_to_lines, interpret_lines
from .interpret.profile_result import ProfileResult, ProfileSettings, ProfileSource
from .interpret.refit import fit_bodies
from .methods import interpret_grid, interpret_profile, locate_sources
from .published.lineweight import line_weight_filter
from .shapes.body import Body
from .shapes.forward import forward_model
from .source import Settings, Source, Start, Stretch
from .survey.field import MainField, MainFieldMap
from .survey.grid import Grid
from .survey.mesh import Mesh
from .survey.profile import Profile
from .survey.readings import Readings
from .survey.terrain import Terrain
from .wavelets.transform1d import Scalogram, cwt1d
from .wavelets.transform2d import Coefficients2D, cwt2d

__all__ = [
    "Basement",
    "Body",
    "Borehole",
    "Cancelled",
    "Coefficients2D",
    "Grid",
    "Gridded",
    "InputError",
    "MagWaveletError",
    "MainField",
    "MainFieldMap",
    "Mesh",
    "Profile",
    "ProfileResult",
    "ProfileSettings",
    "ProfileSource",
    "Readings",
    "Scalogram",
    "Settings",
    "Source",
    "Start",
    "Stretch",
    "Terrain",
    "Top",
    "basement_depth",
    "cwt1d",
    "cwt2d",
    "filter_grid",
    "fit_bodies",
    "fit_bodies_to_lines",
    "forward_model",
    "grid_lines",
    "interpret_grid",
    "interpret_lines",
    "interpret_profile",
    "line_weight_filter",
    "locate_sources",
]

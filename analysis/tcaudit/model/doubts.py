"""The former home of these names. Import them from their own modules."""

from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope

__all__ = ["CaptureGap", "Exemption", "ExemptionKind", "GapKind", "Scope"]

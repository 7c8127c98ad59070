"""The stubs of stored packages import `SdpData` from here."""

from piec.sdp.export import SdpData

__all__ = ["SdpData"]

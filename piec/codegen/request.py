from piec.packaging.request import Request

__all__ = ["Request"]

"""An opened package. Stored packages import these modules by name, so none may move."""

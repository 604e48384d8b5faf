"""Vehicle data: CAN frames with a DBC, and MDF channels."""

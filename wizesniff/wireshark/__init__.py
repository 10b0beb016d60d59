"""The Lua dissector's generator and installer, the extcap's protocol, and the pyshark helper."""

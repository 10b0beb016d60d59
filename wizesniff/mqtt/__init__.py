"""Records to a broker, and frames from one. paho is imported only once a connection is wanted."""


def is_url(text: str) -> bool:
    return text.lower().startswith(("mqtt:", "mqtts:"))

"""G3-PLC and ECHONET Lite: decoding, the interoperability tests and their simulator."""

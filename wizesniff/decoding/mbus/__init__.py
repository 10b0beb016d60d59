"""M-Bus: the other meters on the band, and the records that Wize may carry."""

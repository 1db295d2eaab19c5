"""Price, chain and trade files, data folders, Yahoo and the exchange calendar. Nothing here knows of models."""

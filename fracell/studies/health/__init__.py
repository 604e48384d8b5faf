"""An ageing curve from many logs, as `fracell health` draws it."""

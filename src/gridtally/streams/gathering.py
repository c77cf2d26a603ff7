"""Records, for the pages."""

from gridtally.streams.anchors import records_in as records_in

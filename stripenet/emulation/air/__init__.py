"""The radio channel around each stripe."""

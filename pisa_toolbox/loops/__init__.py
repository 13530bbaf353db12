"""The stability and the margins of a closed loop, from its loop gain."""

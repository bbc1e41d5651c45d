"""Program → counts: jobs on simulators and devices, and the folder that records them."""

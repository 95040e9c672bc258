"""Figures of arrays. Outside `paper`, nothing else imports matplotlib."""

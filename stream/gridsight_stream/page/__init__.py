"""The live map at `/`: its static files, and the private routes under `/_page/` that feed it."""

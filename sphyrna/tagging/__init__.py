"""Growth from tag recaptures. The folder is not called growth, because `sphyrna.growth` is the public function."""

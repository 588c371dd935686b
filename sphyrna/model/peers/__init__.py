"""JABBA's, SPiCT's and ASPIC's models, each as settings and priors of the one model."""

"""The settings of JABBA's, SPiCT's and ASPIC's models, under those tools' own names."""

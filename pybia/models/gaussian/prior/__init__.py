"""The conjugate prior of Fraley and Raftery (2007), as mclust applies it."""

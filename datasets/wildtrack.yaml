format: 1
title: WILDTRACK
page: https://www.epfl.ch/labs/cvlab/data/data-wildtrack/
terms: By CVLab (EPFL), Idiap and ETH Zurich. Its page states the terms.
citation: Chavdarova et al., CVPR 2018
fps: 2

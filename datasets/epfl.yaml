# The EPFL multi-camera pedestrian sequences. A video's number is N in its address.
format: 1
title: EPFL multi-camera pedestrian videos
page: https://www.epfl.ch/labs/cvlab/data-pom-index-php
terms: Copyright CVLab, EPFL. For research purposes only; do not redistribute.
citation: Fleuret, Berclaz, Lengagne and Fua, TPAMI 2008
video_address: https://documents.epfl.ch/groups/c/cv/cvlab-pom-video{N}/www/
file_address: https://www.epfl.ch/labs/cvlab/wp-content/uploads/2018/08/
fps: 25
sequences:
  laboratory:
    summary: 6 people in a room
    videos: {6p-c0.avi: 1, 6p-c1.avi: 1, 6p-c2.avi: 1, 6p-c3.avi: 1}
    homographies: {file: calibration-6p.txt, units: 0.018}
    area: [[0, 0], [358, 360]]
    truth: gt_lab_6p.txt
  laboratory-4p:
    summary: 4 people in a room
    videos: {4p-c0.avi: 1, 4p-c1.avi: 1, 4p-c2.avi: 1, 4p-c3.avi: 1}
    homographies: {file: calibration-4p.txt, units: 0.018}
    area: [[0, 0], [358, 360]]
  terrace:
    summary: up to 9 people on a terrace
    videos: {terrace1-c0.avi: 3, terrace1-c1.avi: 3, terrace1-c2.avi: 3, terrace1-c3.avi: 3}
    sizes: [82429516, 82289204, 85208752, 98673344]
    tsai: &terrace-tsai {files: "terrace-tsai-c{K}.xml", archive: terrace-tsai.zip, units: 0.001}
    homographies: &terrace-homographies
      file: calibration-terrace.txt
      units: 0.001
      to_tsai: [[21.604, 0, -379], [0, -21.446, 8831]]
    area: &terrace-area [[-500, -1500], [7000, 9500]]
    truth: gt_terrace1.txt
  terrace2:
    summary: a second sequence on the terrace
    videos: {terrace2-c0.avi: 3, terrace2-c1.avi: 3, terrace2-c2.avi: 3, terrace2-c3.avi: 3}
    tsai: *terrace-tsai
    homographies: *terrace-homographies
    area: *terrace-area
  passageway:
    summary: a dark underpass
    videos: {passageway1-c0.avi: 2, passageway1-c1.avi: 2, passageway1-c2.avi: 2, passageway1-c3.avi: 3}
    homographies: {file: calibration-passageway.txt}
    area: [[0, 38.48], [155, 419.48]]
    truth: gt_passageway1.txt
  campus:
    summary: up to 4 people outdoors
    videos: {campus4-c0.avi: 1, campus4-c1.avi: 1, campus4-c2.avi: 1}
    tsai: &campus-tsai {files: "campus-tsai-c{K}.xml", units: 1}
    homographies: {file: calibration-campus.txt}
  campus7:
    summary: a second sequence outdoors
    videos: {campus7-c0.avi: 1, campus7-c1.avi: 2, campus7-c2.avi: 2}
    tsai: *campus-tsai
    homographies: {file: calibration-campus.txt}

<?xml version="1.0"?>
<!-- calibration: {file: opencv-intrinsics.xml, pose: opencv-pose.xml, units: cm} -->
<opencv_storage>
  <image_width>1280</image_width>
  <image_height>720</image_height>
  <camera_matrix type_id="opencv-matrix">
    <rows>3</rows><cols>3</cols><dt>d</dt>
    <data>800 0 640 0 800 360 0 0 1</data>
  </camera_matrix>
  <distortion_coefficients type_id="opencv-matrix">
    <rows>5</rows><cols>1</cols><dt>d</dt>
    <data>0 0 0 0 0</data>
  </distortion_coefficients>
</opencv_storage>

<?xml version="1.0"?>
<!-- From the world, in centimetres, to the camera. -->
<opencv_storage>
  <rvec>1.868869 -0.676624 0.4539889</rvec>
  <tvec>-38.41106 160.1906 453.0602</tvec>
</opencv_storage>

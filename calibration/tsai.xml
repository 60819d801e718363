<?xml version="1.0" encoding="UTF-8"?>
<!-- In millimetres: calibration: {file: tsai.xml, units: mm} -->
<Camera name="example">
  <Geometry width="1280" height="720" ncx="1280" nfx="1280" dx="0.005" dy="0.005" dpx="0.005" dpy="0.005"/>
  <Intrinsic focal="4.0" kappa1="0" cx="640" cy="360" sx="1"/>
  <Extrinsic tx="-384.111" ty="1601.906" tz="4530.602" rx="2.0607537" ry="-0.6340227" rz="-0.3060172"/>
</Camera>

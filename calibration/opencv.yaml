# OpenCV's intrinsics and pose in one file, in metres.
image_size: [1280, 720]
camera_matrix: [[800, 0, 640], [0, 800, 360], [0, 0, 1]]
distortion_coefficients: [0, 0, 0, 0, 0]  # k1 k2 p1 p2 k3
rvec: [1.868869, -0.676624, 0.4539889]
tvec: [-0.3841106, 1.601906, 4.530602]

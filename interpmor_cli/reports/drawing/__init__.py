"""Line charts as PNG, on Pillow. Loading matplotlib and drawing with it takes longer than reducing a small model."""

"""Design and verify femtosecond-laser-written Fourier interferometers."""

description: A slope that leads away from the main failure region (Cheng, Papaioannou and Straub, 4.2).
inputs:
  u1: {distribution: normal, mean: 0, std: 1}
  u2: {distribution: normal, mean: 0, std: 1}
limit_state: >-
  30 / ((4 * (u1 + 2)^2 / 9 + u2^2 / 25)^2 + 1)
  + 20 / (((u1 - 2.5)^2 / 4 + (u2 - 0.5)^2 / 25)^2 + 1) - 5
references:
  - {pf: 1.12856e-5, source: polar quadrature}

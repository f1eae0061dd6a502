# The product with MPI, and no compiler needed. In a checkout:
#     micromamba create -f environment.yml
name: sfepy-fatigue
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - sfepy=2026.3
  - petsc4py>=3.21,<3.27
  - petsc=*=real*
  - mpi4py>=4,<5
  - pymetis>=2025.2
  # Unlike the wheel, it brings the GL and X libraries that it needs.
  - python-gmsh>=4.13,<5
  # PARDISO comes with the wheel of MKL, which would overwrite the files of conda-forge's MKL.
  - nomkl
  - pip
  - pip:
      - .[mpi]

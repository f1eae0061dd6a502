"""Built-in materials, in SI units."""

MATERIALS = {
    # LiMn2O4, as tabulated by Ai, Wu and Martínez-Pañeda (2022).
    "lmo": {
        "young_modulus": 93e9,
        "poisson_ratio": 0.3,
        "toughness": 10.0,
        "diffusivity": 7.08e-15,
        "molar_volume": 3.497e-6,
        "c_max": 22_900.0,
        "temperature": 298.0,
        "reference_temperature": 298.0,
    },
}

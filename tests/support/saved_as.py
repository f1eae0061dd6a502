"""A comma-separated table, saved again in the ways that people and programs save one."""

import re


def european(text):
    return text.replace(",", ";").replace(".", ",")


def units_below(text):
    header, rest = text.split("\n", 1)
    units = ",".join(re.findall(r"\((.*?)\)", header))
    return "\n".join([re.sub(r" \(.*?\)", "", header), units, rest])


VARIANTS = {
    "clean": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "decimal commas": lambda text: f"sep=;\n{european(text)}".encode("cp1252"),
    "quoted commas": lambda text: (
        re.sub(r"[^;\n]+", r'"\g<0>"', european(text)).replace(";", ",").encode()
    ),
    "spaces": lambda text: text.replace(",", "   ").encode(),
    "title": lambda text: f'Time, current, SOC, D\n"Cell 7, März"\n\n{text}'.encode(),
    "blank rows": lambda text: text.replace("\n", ",,\n\n,,\n").encode(),
    "upper case": lambda text: text.replace("µ", "u").upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "square brackets": lambda text: text.replace("(", "[").replace(")", "]").encode(),
    "units below": lambda text: units_below(text).encode(),
    "more columns": lambda text: re.sub(r"(?m)^(?=.)", "7,", text).replace("7", "Step", 1).encode(),
}

"""Photographs and logos from files. Each is drawn anew, so nothing but its pixels reaches a report."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from daq.reports.document import Image, Photograph
from drivers.errors import InputError

MOST_PHOTOGRAPHS = 60
MOST_BYTES = 40_000_000
MOST_PIXELS = 120_000_000
LONGEST_CAPTION = 500
PHOTOGRAPH_SIDE = 1600  # pixels that are kept
LOGO_SIDE = 900
SUFFIXES = (".jpg", ".jpeg", ".png")


def read_photographs(given: Sequence[tuple[Path, str]]) -> list[Photograph]:
    """From files or folders, each with its caption. With none, a photograph is called by its file's name."""
    files = [(file, caption or file.stem) for path, caption in given for file in _files(path)]
    if len(files) > MOST_PHOTOGRAPHS:
        raise InputError(f"a report holds {MOST_PHOTOGRAPHS} photographs, not {len(files):,}.")
    photographs = []
    for number, (file, caption) in enumerate(files, 1):
        if len(caption) > LONGEST_CAPTION:
            raise InputError(f"the caption of {file} is longer than {LONGEST_CAPTION} characters.")
        photographs.append(Photograph(f"Photograph {number}: {caption}", _read(file, PHOTOGRAPH_SIDE, lossless=False)))
    return photographs


def read_logo(path: Path) -> Image:
    return _read(path, LOGO_SIDE, lossless=True)


def _files(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    files = [file for file in path.iterdir() if file.suffix.lower() in SUFFIXES and not file.name.startswith(".")]
    if not files:
        raise InputError(f"{path} holds no JPEG or PNG file.")
    yield from sorted(files, key=_in_counting_order)


def _in_counting_order(file: Path) -> str:
    """So that `9.jpg` comes before `10.jpg`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name.casefold())


def _read(path: Path, side: int, lossless: bool) -> Image:
    import PIL.Image
    import PIL.ImageOps

    if not path.is_file():
        raise InputError(f"there is no picture {path}.")
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path} is larger than {MOST_BYTES // 10**6} MB. Save a smaller copy.")
    too_many = InputError(f"{path} has more than {MOST_PIXELS // 10**6} megapixels. Save a smaller copy.")
    try:
        with warnings.catch_warnings(action="ignore"), PIL.Image.open(path, formats=("JPEG", "PNG")) as opened:
            if opened.width * opened.height > MOST_PIXELS:
                raise too_many
            opened.draft("RGB", (side, side))
            picture = PIL.ImageOps.exif_transpose(opened)
            if picture.mode == "I;16":  # a plain conversion would clip it to white
                picture = picture.point(lambda level: level / 257)
            picture = picture.convert("RGBA")
    except InputError:
        raise
    except PIL.Image.DecompressionBombError:
        raise too_many from None
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path} is not a whole JPEG or PNG file. Save it as one.") from None
    picture.thumbnail((side, side))
    on_white = PIL.Image.new("RGB", picture.size, "white")
    on_white.paste(picture, mask=picture)
    file = io.BytesIO()
    if lossless:
        on_white.save(file, "PNG")
        return Image("png", file.getvalue())
    on_white.save(file, "JPEG", quality=85)
    return Image("jpg", file.getvalue())

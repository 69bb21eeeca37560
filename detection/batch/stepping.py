"""Step through an open sequence or site, as `detect` and the command both do."""

from collections.abc import Callable, Iterator, Mapping
from datetime import timedelta

from tqdm import tqdm

from detection.detector import Detector
from detection.frame import Frame
from detection.io import SiteSource, Source
from detection.results import FrameResult
from detection.sites import Digest, SiteForecaster, SiteResult, replay, whole_minute

# Small frames are read and analysed sooner in runs, which keep each stage's code in the processor's
# caches. This is some fifty of them, or one photograph.
_READ_AHEAD_BYTES = 2**21
_MINUTE = timedelta(minutes=1)


def process(source: Source, detector: Detector, progress: bool = False) -> Iterator[FrameResult]:
    """Step a detector through a sequence, and yield each frame's result in time order.

    Parameters
    ----------
    source
        The open sequence. Its `skipped` is complete once the last result has been yielded.
    detector
        A detector for `source.camera`.
    progress
        Whether to show a progress bar on standard error.
    """
    with tqdm(
        desc=source.name, total=source.frame_count, unit="frame", disable=not progress
    ) as bar:
        for frames in _read_ahead(source):
            yield from detector.steps(frames)
            bar.update(len(frames))
        bar.total = bar.n  # Unusable frames are not work left undone.


def process_site(
    source: SiteSource,
    detectors: Mapping[str, Detector],
    receivers: Mapping[str, Callable[[FrameResult], object]],
    progress: bool = False,
) -> Iterator[SiteResult]:
    """Step a site's cameras side by side, and yield what the site issues on each whole minute.

    A minute rests on the frames and readings up to it, and on no later ones.

    Parameters
    ----------
    source
        The open site.
    detectors, receivers
        For each of its cameras by name: a detector, and what is called with each frame's result.
    progress
        Whether to show a progress bar on standard error.
    """
    digests = {
        name: _digests(own, detectors[name], receivers[name])
        for name, own in source.cameras.items()
    }
    first, last = map(whole_minute, source.span)
    minutes = (last - first) // _MINUTE + 1
    forecaster = SiteForecaster(source.site, source.camera_keys)
    with tqdm(desc=source.name, total=minutes, unit="minute", disable=not progress) as bar:
        for result in replay(forecaster, digests, source.readings()):
            yield result
            bar.update((result.time - first) // _MINUTE + 1 - bar.n)
        bar.total = bar.n


def error_remarks(errors: int, frames: int) -> list[str]:
    """What to tell the user if `errors` of a sequence's `frames` got the status `error`."""
    remark = f"the engine failed on {errors} of {plural(frames, 'frame')}. The log has the cause."
    return [remark] if errors else []


def unused_remarks(**options: object) -> list[str]:
    """What to tell the user of options for one camera, by name, that were given with a site."""
    return [
        f"the {name} option does not apply to a site, whose cameras have their own files."
        for name, value in options.items()
        if value is not None
    ]


def plural(count: int, noun: str) -> str:
    """A count with its noun, such as "1 frame" or "2 frames"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _digests(
    source: Source, detector: Detector, receive: Callable[[FrameResult], object]
) -> Iterator[Digest]:
    for frames in _read_ahead(source):
        for frame, result in zip(frames, detector.steps(frames), strict=True):
            receive(result)
            yield Digest.of(source.camera, frame, result)


def _read_ahead(source: Source) -> Iterator[list[Frame]]:
    frames, size_bytes = [], 0
    for item in source:
        frames.append(item.frame)
        size_bytes += item.frame.image.nbytes
        if size_bytes >= _READ_AHEAD_BYTES:
            yield frames
            frames, size_bytes = [], 0
    yield frames

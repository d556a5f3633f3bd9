"""Which labels stand for a spike."""

import re
from collections.abc import Sequence
from functools import lru_cache

from spikemesh._eeg.formats.stored import CHANNEL_MARK

_SPIKE = re.compile(
    r"\b((xl|poly)?(spike?|spk)(s|wave|waves|andwave)?|ieds?|sharp ?waves?|sharps?"
    r"|(epileptiform|interictal|epileptic) (discharges?|transients?)|epileptiform)\b"
)
# Denials and doubts, artefacts, normal variants with spiky names, and a detector's own log.
_NOT_A_SPIKE = re.compile(
    r"\?|\b(no(?! \d)|not|non|none|never|without|w o|isn t|free|absent|false|fake|bad|wrong"
    r"|fp(?! [12]\b)|kein\w*|nicht|ohne|geen|pas|sans|sin|ingen|ikke"
    r"|reject\w*|delet\w*|exclud\w*|ignor\w*"
    r"|possibl\w|maybe|doubt\w*|questionable|uncertain|unsure|unlikely|suspect\w*|candidate|like"
    r"|art[ie]fa[ck]t\w*|art|noise|pop|muscle|emg|e[ck]g|eog|blink|rectus|movement"
    r"|benign|wicket|vertex sharp|small sharp|lambda|posts|14 (and )?6|phantom"
    r"|detect(ion|or)\w* (on|off|start\w*|stop\w*|end\w*|\w*abled|settings?)|analy[sz]\w+"
    r"|montage|count|rate|threshold)\b"
)
_DIARY = re.compile(r"(Seizure|Medication|Sleep|Wake|Note): ")
"""How a wearer's own words start, in a recording and in its export."""


@lru_cache(maxsize=4096)
def is_spike_label(label: str) -> bool:
    words = _words(label)
    return bool(_SPIKE.search(words)) and not (_NOT_A_SPIKE.search(words) or _DIARY.match(label))


def mentions_spike(label: str) -> bool:
    return bool(re.search("spike", label, re.IGNORECASE) or _SPIKE.search(_words(label)))


def denies_spike(label: str) -> bool:
    return bool(_NOT_A_SPIKE.search(_words(label)))


def matches(label: str, patterns: Sequence[str]) -> bool:
    """Whether the label is one of a user's, in any case. `*` stands for any text."""
    text = " ".join(label.partition(CHANNEL_MARK)[0].casefold().split())
    return any(
        re.fullmatch(".*".join(map(re.escape, " ".join(p.casefold().split()).split("*"))), part)
        for p in patterns
        # BrainVision puts a marker's type before its text.
        for part in (text, text.partition("/")[2])
    )


def _words(label: str) -> str:
    """`NoSpike_2` is `no spike 2`."""
    text = label.partition(CHANNEL_MARK)[0]
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2}|IED)", " ", text)
    return " ".join(re.findall(r"[^\W\d_]+|\d+|\?", spaced.casefold()))

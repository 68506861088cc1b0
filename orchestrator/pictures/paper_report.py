"""The figures of `reproduce` with their captions, and its report.html."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure

from orchestrator.pictures import paper_figures
from orchestrator.pictures.page import Html, image, page, section, table, tag
from orchestrator.pictures.paper_figures import gain_grids
from orchestrator.studies.metrics import Row
from orchestrator.studies.reproduction.claims import CLAIMS, Finding, claim_table, verdict_table


class PaperFigure(NamedTuple):
    heading: str
    draw: Callable[[Sequence[Row]], Figure]
    caption: str


FIGURES = {
    "fig5": PaperFigure(
        "Figure 5: convergence",
        paper_figures.convergence,
        "The rate that the relays reckon after each iteration. While the paper's algorithm chooses RBs, that "
        "rests on assumed interference; in its power phase it is the live rate. Drops change phase at "
        "different iterations, and one that has ended keeps its last rate. Each panel has its own scales.",
    ),
    "fig6": PaperFigure(
        "Figure 6: D2D rate by distance",
        paper_figures.d2d_rate,
        "The mean over all pairs, served or not. The paper gives no UE–UE path loss: on the left is this "
        "project's default, and on the right the paper's eq. 1. Only direct depends on it, and on "
        "its rules: above, it ignores the caps and protects only its partners; below, it keeps the caps and "
        "every cellular floor.",
    ),
    "fig7": PaperFigure(
        "Figure 7: gain, and the upper bound",
        paper_figures.gain_and_bound,
        "Eq. 41 on the mean rates. A bound holds only for the sum rate, and only on the interference frozen "
        "from its scheme's allocation. A dotted line is the D2D gain of the time-shared allocation that "
        "reaches that bound; a real cell that sent so would have other interference.",
    ),
    "fig8": PaperFigure(
        "Figure 8: gain by relay distance and pair distance",
        partial(gain_grids, name="d2d_radius_m", label="Greatest distance to the relay (m)"),
        "A pair cannot be further apart than twice its greatest distance to the relay. The CSV also has "
        "paper on assumed interference.",
    ),
    "fig9": PaperFigure(
        "Figure 9: gain by number of pairs",
        partial(gain_grids, name="pairs", label="D2D pairs in the cell"),
        "With 15 cellular UEs, and both ends of each pair within 80 m of its relay.",
    ),
    "fig10": PaperFigure(
        "Figure 10: delay",
        paper_figures.delay_ccdf,
        "Eq. 40 from each pair's own rates, with both distances from 60 to 140 m. A pair with no rate waits "
        "for ever, so a curve levels off at their share. The axis ends by 10 s; the CSV has every delay.",
    ),
    "messages": PaperFigure(
        "Beyond the paper: messages and bytes",
        paper_figures.traffic,
        "Totals for one allocation. The air is uplink plus downlink. Each added relay brings 8 UEs.",
    ),
    "direct-power": PaperFigure(
        "Beyond the paper: the direct transmit power",
        paper_figures.d2d_rate,
        "Figure 6 again, for several powers of a direct pair, which the paper does not state.",
    ),
    "crossover": PaperFigure(
        "Beyond the paper: the crossover distance",
        paper_figures.crossover,
        "Where the mean curves above last cross, by linear interpolation. Where they run close together, a "
        "small error in a rate moves the crossover far.",
    ),
    "direct-or-relayed": PaperFigure(
        "Beyond the paper: direct or relayed, as each pair chooses",
        paper_figures.direct_or_relayed,
        "This project's online, in time, at 3 km/h and with 1 dB of CSI error. With online.direct, a pair "
        "may use its direct link on any RB of any round, under the same caps. The CSV also has the floors "
        "and the cap outage.",
    ),
}


def paper_report(basis: str, pictures: Mapping[str, bytes], found: Sequence[Finding]) -> str:
    return page(
        "Relay-aided D2D by message passing: the paper's figures, measured",
        tag("p", *_with_code(basis)),
        tag(
            "p",
            *_with_code(
                "`paper` is Algorithm 1 of Hasan and Hossain (arXiv 1406.3123) with its own power rule, "
                "`paper-max-rate` is the same with power up to the caps, and `direct` is its reference "
                "scheme. `joint` is this project's and not the paper's. Rates are those delivered, unless "
                "they are called assumed: the relays then allocate and count as if they heard only noise. "
                "Printed is max-sum with eq. 33 as the paper prints it, which leaves no RB idle. "
                "Settings are Table III's, and the model is the paper's: Shannon's rates, a hop to the eNB "
                "without interference, and signalling that takes no air. Bands and "
                "± are 95% confidence intervals; a verdict is unclear if its interval spans the threshold."
            ),
        ),
        section(
            "Verdicts",
            "On the paper's own algorithm. A reading is one way to fill in what the paper leaves open, such "
            "as the path loss between UEs. The tables at the end list them.",
            table(*verdict_table(found)),
            class_="verdicts",
        ),
        *(
            section(heading, caption, tag("div", _picture(pictures, name, heading), class_="scrolls"))
            for name, (heading, _, caption) in FIGURES.items()
        ),
        tag("h1", "The paper's claims"),
        *(
            section(
                claim.text,
                f"{claim.place}. {claim.rule}".replace("`", ""),
                table(*claim_table(found, claim)),
                class_="claim",
            )
            for claim in CLAIMS
        ),
    )


def _picture(pictures: Mapping[str, bytes], name: str, heading: str) -> Html:
    return image(pictures[f"{name}.png"], "image/png", heading)


def _with_code(text: str) -> Iterator[str]:
    return (tag("code", part) if index % 2 else part for index, part in enumerate(text.split("`")))

"""The method `paper`: fit both hypotheses, choose one, and remember the choice."""

from dataclasses import dataclass

from detection.methods.base import Decision, Method
from detection.methods.paper.decision import choose_count, score_hypotheses
from detection.methods.paper.evidence import summarise
from detection.methods.paper.hypotheses import fit_hypotheses
from detection.methods.paper.layers import describe_layers
from detection.methods.paper.settings import PaperSettings
from detection.preprocessing.scene import Scene


@dataclass
class PaperState:
    """The last decision, which is all that the sequential prior remembers."""

    count: int | None = None


class Paper(Method):
    """No layer, one or two, from mixtures of the cloud's temperature and motion."""

    settings_type = PaperSettings
    state: PaperState

    def __init__(self, settings: PaperSettings) -> None:
        self.settings = settings
        self.state = PaperState()

    def step(self, scene: Scene, previous: Scene | None) -> Decision:
        hypotheses = fit_hypotheses(scene, previous, self.settings)
        scores = score_hypotheses(
            [hypothesis.goodness for hypothesis in hypotheses],
            self.settings.criterion,
            self.settings.beta,
            last_count=None if previous is None else self.state.count,
            frame_pixels=scene.sky.size,
        )
        count = choose_count(scores)
        self.state = PaperState(count)
        if count == 0:
            return Decision(layers=())
        layers = describe_layers(hypotheses[count - 1], scene, previous)
        return Decision(layers, evidence=summarise(hypotheses, scores, scene))

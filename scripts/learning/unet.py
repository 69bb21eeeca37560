"""A U-Net (Ronneberger, Fischer and Brox, 2015) whose coarsest level also sees the whole sky."""

from itertools import chain, pairwise

from torch import Tensor, nn
from torch.nn.functional import interpolate


def _layer(inputs: int, outputs: int, stride: int = 1) -> nn.Module:
    convolution = nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class UNet(nn.Module):
    """From maps to maps. Each of `widths` after the first halves the rows and the columns.

    `last_side` is that of the one convolution at full size that may see its neighbours: 3 or 1.
    """

    def __init__(
        self, inputs: int, widths: tuple[int, ...], outputs: int, last_side: int = 3
    ) -> None:
        super().__init__()
        steps, widest = list(pairwise(widths)), widths[-1]
        self.first = nn.Sequential(nn.Conv2d(inputs, widths[0], 1), nn.ReLU(inplace=True))
        self.down = nn.ModuleList(
            nn.Sequential(_layer(fine, coarse, stride=2), _layer(coarse, coarse))
            for fine, coarse in steps
        )
        self.whole = nn.Sequential(
            nn.AdaptiveAvgPool2d(1),
            nn.Conv2d(widest, widest, 1),
            nn.ReLU(),
            nn.Conv2d(widest, widest, 1),
            nn.Sigmoid(),
        )
        self.narrow = nn.ModuleList(nn.Conv2d(coarse, fine, 1) for fine, coarse in steps[::-1])
        self.up = nn.ModuleList(_layer(fine, fine) for fine, _ in steps[:0:-1])
        # At full size, normalising would cost as much as the convolution.
        finest = nn.Conv2d(widths[0], widths[0], last_side, padding=last_side // 2)
        self.up.append(nn.Sequential(finest, nn.ReLU(inplace=True)))
        self.last = nn.Conv2d(widths[0], outputs, 1)

    def in_order(self) -> nn.ModuleList:
        """The parts, as `forward` uses them."""
        rising = chain.from_iterable(zip(self.narrow, self.up, strict=True))
        return nn.ModuleList([self.first, self.down, self.whole, *rising, self.last])

    def forward(self, cues: Tensor) -> Tensor:
        levels = [self.first(cues)]
        for down in self.down:
            levels.append(down(levels[-1]))
        merged = levels.pop()
        merged = merged * self.whole(merged)
        for narrow, up in zip(self.narrow, self.up, strict=True):
            merged = up(levels.pop() + interpolate(narrow(merged), scale_factor=2.0))
        return self.last(merged)

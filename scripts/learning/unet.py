"""A U-Net (Ronneberger, Fischer and Brox, 2015) whose coarsest level also sees the whole sky."""

from itertools import chain, pairwise

from torch import Tensor, nn
from torch.nn.functional import interpolate


class UNet(nn.Module):
    """From images to images of the same size, whose sides are multiples of `size_multiple`.

    Parameters
    ----------
    inputs, outputs
        The numbers of channels.
    widths
        The channels at each level. Each level after the first halves the rows and the columns.
    last_kernel_size
        Of the one convolution at full size that may see its neighbours: 3 or 1.
    is_normalised
        Whether it has batch normalisation, which an exported network has folded into its weights.
    """

    def __init__(
        self,
        inputs: int,
        widths: tuple[int, ...],
        outputs: int,
        last_kernel_size: int = 3,
        is_normalised: bool = True,
    ) -> None:
        super().__init__()

        def block(inputs: int, outputs: int, stride: int = 1) -> nn.Module:
            convolution = nn.Conv2d(inputs, outputs, 3, stride, 1, bias=not is_normalised)
            normalisation = nn.BatchNorm2d(outputs) if is_normalised else nn.Identity()
            return nn.Sequential(convolution, normalisation, nn.ReLU(inplace=True))

        steps, widest = list(pairwise(widths)), widths[-1]
        self.size_multiple = 2 ** len(steps)
        self.first = nn.Sequential(nn.Conv2d(inputs, widths[0], 1), nn.ReLU(inplace=True))
        self.down = nn.ModuleList(
            nn.Sequential(block(fine, coarse, stride=2), block(coarse, coarse))
            for fine, coarse in steps
        )
        self.squeeze_excitation = nn.Sequential(  # Hu, Shen and Sun (2018)
            nn.AdaptiveAvgPool2d(1),
            nn.Conv2d(widest, widest, 1),
            nn.ReLU(),
            nn.Conv2d(widest, widest, 1),
            nn.Sigmoid(),
        )
        self.narrow = nn.ModuleList(nn.Conv2d(coarse, fine, 1) for fine, coarse in steps[::-1])
        self.up = nn.ModuleList(block(fine, fine) for fine, _ in steps[:0:-1])
        # At full size, normalising would cost as much as the convolution.
        finest = nn.Conv2d(widths[0], widths[0], last_kernel_size, padding=last_kernel_size // 2)
        self.up.append(nn.Sequential(finest, nn.ReLU(inplace=True)))
        self.last = nn.Conv2d(widths[0], outputs, 1)

    def convolutions(self) -> list[nn.Conv2d]:
        """In the order in which `forward` runs them."""
        rising = chain(*zip(self.narrow, self.up, strict=True))
        parts = [self.first, self.down, self.squeeze_excitation, *rising, self.last]
        return [one for part in parts for one in part.modules() if isinstance(one, nn.Conv2d)]

    def forward(self, images: Tensor) -> Tensor:
        levels = [self.first(images)]
        for down in self.down:
            levels.append(down(levels[-1]))
        merged = levels.pop()
        merged = merged * self.squeeze_excitation(merged)
        for narrow, up in zip(self.narrow, self.up, strict=True):
            merged = up(levels.pop() + interpolate(narrow(merged), scale_factor=2.0))
        return self.last(merged)

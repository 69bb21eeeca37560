import numpy as np

from detection.results import NOT_SKY, Maps


def test_an_enlarged_mask_follows_an_outline_that_is_finer_than_the_working_pixels():
    def inside(y, x):
        return 29 - np.hypot(y - 41, x - 38)

    probability = 1 / (1 + np.exp(-inside(*(4 * np.indices((20, 20)) + 1.5)) / 2))
    mask = 2 * (probability >= 0.5).astype(np.uint8)
    mask[0], probability[0] = NOT_SKY, np.nan
    enlarged = Maps((80, 80), mask, None, probability, None, None, None).input_mask()

    expected = 2 * (inside(*np.indices((80, 80))) > 0)
    expected[:4] = NOT_SKY
    blocks = mask.repeat(4, 0).repeat(4, 1)
    assert (enlarged != expected).sum() < 20 < 100 < (blocks != expected).sum()

import numpy as np

from mdcdna.numeric.generator import Generator, draws


def test_the_generator_is_splitmix64():
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    generator = Generator(0)
    assert [generator.draw() for _ in published] == published == draws(0, np.arange(3)).tolist()

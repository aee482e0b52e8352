"""A decoder's recent input, with which a new scorer catches up."""

from collections import deque

from rtaad.arrays import Ints
from rtaad.decoders.protocol import Block, join_blocks
from rtaad.dsp.columns import take_columns


class History:
    """At least the newest `length` samples, in the blocks in which they came."""

    def __init__(self, length: int) -> None:
        self.length = length
        self.total = 0  # samples ever added
        self._blocks: deque[Block] = deque()
        self._held = 0

    def add(self, block: Block) -> None:
        blocks, count = self._blocks, len(block.usable)
        blocks.append(block)
        self.total += count
        self._held += count
        while self._held - len(blocks[0].usable) >= self.length:
            self._held -= len(blocks.popleft().usable)

    def newest(self, count: int) -> Block | None:
        """Up to `count` samples as one block, with all the stimuli that are held."""
        if not self._blocks:
            return None
        eeg, features, usable, stimuli = join_blocks(self._blocks)
        return Block(eeg[-count:], features[-count:], usable[-count:], stimuli)

    def keep(self, talkers: Ints) -> None:
        """Go on with these talkers, where -1 is a new one who has been silent."""
        self._blocks = deque(
            block._replace(features=take_columns(block.features, talkers, axis=1)) for block in self._blocks
        )

"""Makes stripenet/analysis/costs/mcs_table.json: the SNR at which each MCS of 5G NR loses 10% of its code blocks.

It needs Sionna's LDPC decoder, which stripenet does not. In an environment of its own, in about 15 minutes:

    pip install sionna-no-rt && python tools/mcs_thresholds.py
"""

import json
import math
from importlib.metadata import version
from pathlib import Path
from statistics import NormalDist

import torch
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mapping import Demapper, Mapper

# TS 38.214, table 5.1.3.1-2: the code rates × 1024, by bits per symbol.
TABLE = {
    2: (120, 193, 308, 449, 602),
    4: (378, 434, 490, 553, 616, 658),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
}
TARGET = 0.1
ITERATIONS = 20
BATCH = 4  # code blocks at once; more would leave the processor's cache
BLOCKS = 60  # at each SNR next to the threshold
STEP_DB = 0.1


class Link:
    """Code blocks of the largest size through the encoder, QAM, white noise, the demapper and the decoder."""

    def __init__(self, bits_per_symbol, code_rate):
        # TS 38.212, 7.2.2 and 5.2.2: the base graph, with its largest block and its lowest rate.
        self.bits, lowest_rate = (3840, 1 / 5) if code_rate <= 0.25 else (8448, 1 / 3)
        sent = bits_per_symbol * math.ceil(self.bits / code_rate / bits_per_symbol)
        coded = min(sent, round(self.bits / lowest_rate))
        # 5.4.2: below that rate the circular buffer repeats bits, which Sionna does not do. Then the interleaver.
        self.order = (torch.arange(sent) % coded).reshape(bits_per_symbol, -1).T.flatten()
        self.encoder = LDPC5GEncoder(self.bits, coded)
        self.decoder = LDPC5GDecoder(self.encoder, num_iter=ITERATIONS)
        self.mapper, self.demapper = Mapper("qam", bits_per_symbol), Demapper("app", "qam", bits_per_symbol)

    def errors(self, snr_db, blocks):
        return sum(self._batch_errors(10 ** (-snr_db / 10)) for _ in range(blocks // BATCH))

    def _batch_errors(self, noise):
        bits = torch.randint(2, (BATCH, self.bits), dtype=torch.float32)
        codewords = self.encoder(bits)
        symbols = self.mapper(codewords[:, self.order])
        llrs = self.demapper(symbols + math.sqrt(noise) * torch.randn_like(symbols), torch.tensor(noise))
        decoded = self.decoder(torch.zeros_like(codewords).index_add_(1, self.order, llrs))
        return int((decoded != bits).any(dim=1).sum())


def threshold(link, guess_db):
    """The SNR in dB, and the block errors at each SNR that was tried in full."""
    step = round(guess_db / STEP_DB)
    # A few blocks at each SNR find the foot of the waterfall.
    while not link.errors(step * STEP_DB, BATCH):
        step -= 2
    while link.errors(step * STEP_DB, BATCH):
        step += 1
    errors = {}
    while step not in errors:
        errors[step] = link.errors(step * STEP_DB, BLOCKS)
        step += 1 if errors[step] > TARGET * BLOCKS else -1
    # The walk has turned, so the target lies between its last two SNRs. A waterfall is straight on a probit scale.
    below = max(step for step in errors if errors[step] > TARGET * BLOCKS)
    probit = NormalDist().inv_cdf
    worse, better = (probit(min(max(errors[at], 0.5), BLOCKS - 0.5) / BLOCKS) for at in (below, below + 1))
    snr_db = STEP_DB * (below + (worse - probit(TARGET)) / (worse - better))
    return snr_db, {f"{at * STEP_DB:.1f}": errors[at] for at in sorted(errors)}


def main():
    torch.set_num_threads(1)
    torch.manual_seed(0)
    rows, gap_db = [], 2.0
    for bits_per_symbol, rates in TABLE.items():
        for rate in rates:
            shannon_db = 10 * math.log10(2 ** (bits_per_symbol * rate / 1024) - 1)
            link = Link(bits_per_symbol, rate / 1024)
            snr_db, errors = threshold(link, shannon_db + gap_db)
            gap_db = snr_db - shannon_db
            row = {"mcs": len(rows), "bits_per_symbol": bits_per_symbol, "rate_x1024": rate, "snr_db": round(snr_db, 2)}
            rows.append(json.dumps(row | {"block_bits": link.bits, "errors": errors}))
            print(rows[-1], flush=True)
    method = (
        f"Made by tools/mcs_thresholds.py with Sionna {version('sionna-no-rt')}. snr_db is where {TARGET:.0%} of the "
        f"code blocks fail, in white noise, with the exact demapper and {ITERATIONS} iterations of belief propagation. "
        f"It is interpolated between the SNRs under errors, each with the failures among {BLOCKS} blocks."
    )
    listed = ",\n  ".join(rows)
    path = Path(__file__).parents[1] / "stripenet" / "analysis" / "costs" / "mcs_table.json"
    path.write_text(f'{{\n "method": {json.dumps(method)},\n "table": [\n  {listed}\n ]\n}}\n')


if __name__ == "__main__":
    with torch.inference_mode():
        main()

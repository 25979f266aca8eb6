"""SBP messages, each handed to the decoder of its content. Only the wanted ones are imported."""

from ppprtk.formats.interface import Decoder, Router, Wanted
from ppprtk.formats.sbp.frames import Message, messages
from ppprtk.wire.reading import Reading


def decoder(reading: Reading, wanted: Wanted) -> Decoder:
    router = Router[Message]()
    if "relayed" in wanted or "observations" in wanted:
        from ppprtk.formats.sbp import observations

        if "relayed" in wanted:  # first, so that a live rover's epoch finds it
            router.add(observations.RELAYED_KINDS, observations.RelayedEpochs(reading))
        if "observations" in wanted:
            router.add(observations.OWN_KINDS, observations.OwnEpochs(reading))
    if "navigation" in wanted:
        from ppprtk.formats.sbp import navigation

        router.add(navigation.KINDS, navigation.Ephemerides(reading.tally))
    if "corrections" in wanted:
        from ppprtk.formats.sbp import corrections

        router.add(corrections.KINDS, corrections.decoder(reading))
    return messages(reading.tally).then(router)

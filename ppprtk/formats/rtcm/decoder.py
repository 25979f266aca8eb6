"""RTCM 3 messages, each handed to the decoder of its content. Only the wanted ones are imported."""

from ppprtk.formats.interface import Decoder, Router, Wanted
from ppprtk.formats.rtcm.frames import Message, messages
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Each


def decoder(reading: Reading, wanted: Wanted) -> Decoder:
    router = Router[Message]()
    if "observations" in wanted:
        from ppprtk.formats.rtcm import observations

        router.add(observations.NUMBERS, observations.decoder(reading))
    if "navigation" in wanted:
        from ppprtk.formats.rtcm import navigation

        router.add(navigation.NUMBERS, navigation.Ephemerides(reading))
    if "corrections" in wanted:
        from ppprtk.formats.l6 import decoder as l6
        from ppprtk.formats.l6.tables import MESSAGE_NUMBER
        from ppprtk.formats.rtcm.ssr import decoder as ssr

        router.add(ssr.NUMBERS, ssr.decoder(reading))
        router.add([MESSAGE_NUMBER], Each(_payload).then(l6.message_decoder(reading)))
    return messages(reading.tally).then(router)


def _payload(message: Message) -> tuple[bytes]:
    return message[1:]

"""RTCM 3 messages, each handed to the decoder of its content. Only the wanted ones are imported."""

from ppprtk.formats.interface import Decoder, Router, Wanted
from ppprtk.formats.rtcm.frames import Message, messages
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Each

# The numbers of all decoders below, which are not imported for them.
_READ = {*range(1001, 1013), 1033, *(10 * system + level for system in range(107, 114) for level in range(1, 8))}
_READ |= {1019, 1020, 1042, 1044, 1045, 1046, *range(1057, 1069), *range(1240, 1271), 4073, 4076}
_GLONASS_BIASES = 1230  # a constant for each signal, which GLONASS's float ambiguities take up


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

    def known(message: Message) -> tuple[Message, ...]:
        if message[0] in _READ:
            return (message,)
        if message[0] != _GLONASS_BIASES:
            reading.tally.rejected[f"unread message {message[0]}"] += 1
        return ()

    return messages(reading.tally).then(Each(known)).then(router)


def _payload(message: Message) -> tuple[bytes]:
    return message[1:]

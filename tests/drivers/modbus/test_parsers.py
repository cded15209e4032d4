"""Arbitrary and truncated bytes for all that we parse ourselves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.modbus.mbap import Reply, take_frame
from drivers.modbus.models import MODELS
from drivers.modbus.points import Decoder, resolve
from drivers.modbus.registers import Place, Read, RegisterMap
from drivers.modbus.rtu_frames import LONGEST_FRAME, Unanswered, frames_in, marker, take_reply
from drivers.modbus.settings import ModbusInput, ModbusSettings
from drivers.modbus.survey import Registers, decodings, matches
from simulators import Simulation
from simulators.devices.modbus import with_crc
from simulators.traffic import MAX_HEARD, Conversation, Traffic
from tests.drivers.modbus.bus import URLS, unit_text
from tests.support import rig_of

REPLY = bytes.fromhex("11 03 06 AE41 5652 4340 49AD")  # the usual textbook reply of unit 17
likely = st.lists(st.sampled_from([b"\x11", b"\x03", b"\x83", b"\x06", b"\0", b"\xff"]), max_size=400).map(b"".join)
noise = st.one_of(st.binary(max_size=600), likely)


@given(st.lists(noise, max_size=8))
def test_noise_is_never_a_reply_and_is_not_hoarded(chunks):
    heard = bytearray()
    for chunk in chunks:
        heard += chunk
        assert take_reply(heard, 0x11) is None
        assert len(heard) <= LONGEST_FRAME


@given(noise, st.integers(0, len(REPLY) - 1))
def test_a_reply_is_found_behind_noise_once_it_is_whole(before, cut):
    heard = bytearray(before + REPLY[:cut])
    assert take_reply(heard, 0x11) is None
    heard += REPLY[cut:]
    assert take_reply(heard, 0x11) == REPLY[1:-2]
    assert not heard


def test_every_flipped_bit_is_noticed():
    for bit in range(8 * len(REPLY)):
        assert take_reply(bytearray((int.from_bytes(REPLY) ^ 1 << bit).to_bytes(len(REPLY))), 0x11) is None


@given(st.lists(st.tuples(st.integers(1, 3), st.sampled_from(["lost", "late", "late", "prompt", "refused"]))))
def test_whatever_is_lost_or_late_a_reply_that_is_taken_is_the_requests_own(story):
    owed, under_way = Unanswered(), []
    for serial, (count, fate) in enumerate(story):
        wanted = Read("input", 0, count)
        sent = marker(wanted) if owed.could_pass_for(wanted) else wanted
        owed.add(sent, 1.0)
        if fate != "lost":
            under_way.append((serial, b"\x84\x02" if fate == "refused" else bytes([4, sent.size])))
        arriving = len(under_way) // 2 if fate in ("late", "lost") else len(under_way)
        for origin, reply in under_way[:arriving]:
            if owed.settle(reply) and not owed and sent is wanted and reply[0] == 4:
                assert origin == serial
        del under_way[:arriving]


@given(st.sampled_from(sorted(MODELS)), st.data())
def test_any_registers_give_a_number_or_a_reason(model, data):
    settings = ModbusSettings(driver="modbus", url="COM3", model=model)
    points = [resolve(settings, ModbusInput(terminal=n, range=name)) for n, name in enumerate(MODELS[model].ranges)]
    decoder = Decoder(points)
    registers = RegisterMap(decoder.places)
    for read in registers.reads:
        registers.store(read, data.draw(st.binary(min_size=read.size, max_size=read.size)))
    numbers = registers.numbers()
    values, flags = decoder.signals(numbers)
    assert (np.isfinite(values) | (flags != 0) | np.isnan(numbers[: len(values)])).all()


@given(st.dictionaries(st.integers(0, 8), st.binary(min_size=2, max_size=2)), st.floats(-1e9, 1e9))
def test_scan_offers_only_finite_numbers(words, wanted):
    registers = Registers("input", words)
    assert all(np.isfinite(list(decodings(registers, address).values())).all() for address in words)
    assert all(line.startswith("input = {") for line in matches(registers, wanted))


@pytest.mark.parametrize("link", ["tcp", "rtu+tcp"])
def test_the_simulator_takes_any_bytes(link):
    device = Simulation(rig_of(unit_text("a", URLS[link]))).devices["a"]

    def framed(request):
        return with_crc(b"\1" + request) if link != "tcp" else b"\0\1\0\0\0" + bytes([len(request) + 1, 1]) + request

    @given(st.lists(st.one_of(noise, st.binary(max_size=8).map(framed)), max_size=8))
    def hear(chunks):
        traffic, conversation = Traffic([device]), Conversation(lambda data: None)
        traffic.conversations.add(conversation)
        for chunk in chunks:
            traffic.receive(conversation, chunk)
            assert len(conversation.heard[device]) <= min(260, MAX_HEARD)

    hear()


mbap_like = st.lists(st.sampled_from([b"\0", b"\0\0", b"\4", b"\x84", b"\2", b"\xff"]), max_size=60).map(b"".join)


@given(st.lists(st.one_of(noise, mbap_like), max_size=8))
def test_every_byte_on_tcp_is_consumed_or_awaits_the_rest_of_a_frame(chunks):
    heard = bytearray()
    for chunk in chunks:
        heard += chunk
        while before := len(heard):
            taken = take_frame(heard)
            if not taken:
                break
            assert before - len(heard) == taken if isinstance(taken, int) else len(taken.body) >= 2
        assert len(heard) < 9 + 255


@given(st.binary(min_size=1, max_size=250), st.integers(0, 65535), st.integers(0, 258))
def test_a_tcp_reply_is_read_whatever_length_its_header_gives_and_however_it_is_cut(data, length, cut):
    body = bytes([4, len(data)]) + data
    frame = b"\0\7\0\0" + length.to_bytes(2) + b"\1" + body
    cut %= len(frame)
    heard = bytearray(frame[:cut])
    assert take_frame(heard) == 0
    heard += frame[cut:]
    assert take_frame(heard) == Reply(7, 1, body, length == len(body) + 1)
    assert not heard


def test_a_crc_that_a_gateway_leaves_on_is_dropped_with_its_reply():
    heard = bytearray.fromhex("0007 0000 0007 01 04 02 000A 3937")
    assert (take_frame(heard).body, heard) == (bytes.fromhex("04 02 000A"), b"")


@given(noise, noise)
def test_any_units_frames_are_found_among_noise(before, after):
    request = bytes.fromhex("01 04 0000 0008 F1CC")
    heard = bytearray(before + REPLY + request + after)
    assert [heard[found] for found in frames_in(heard)] == [REPLY, request]


@given(st.integers(0, 2**32 - 1), st.integers(0, 31), st.sampled_from(["high_first", "low_first"]))
def test_a_bit_is_counted_from_the_numbers_least_significant(number, bit, order):
    registers = RegisterMap([Place("input", 0, "uint32", order, bit=bit), Place("input", 0, "int32", order, bit=bit)])
    data = number.to_bytes(4)
    registers.store(registers.reads[0], data if order == "high_first" else data[2:] + data[:2])
    assert registers.numbers().tolist() == [int(f"{number:032b}"[-1 - bit])] * 2

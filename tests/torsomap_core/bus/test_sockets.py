from contextlib import closing

import msgpack
import numpy as np
import pytest
import zmq

from tests.support import command_while_serving, receive_while_serving, refuse
from torsomap_core.bus import subscriber as subscriber_module
from torsomap_core.bus.address import free_address
from torsomap_core.bus.codec import Message, encode
from torsomap_core.bus.control import send_command
from torsomap_core.bus.keys import make_keys
from torsomap_core.bus.publisher import Publisher
from torsomap_core.bus.subscriber import Subscriber
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import Samples
from torsomap_core.frames.micropotentials import Verdict
from torsomap_core.frames.saecg import Saecg
from torsomap_core.frames.status import Action, Command, Reply
from torsomap_core.frames.stream import Channel, Gap, StreamInfo

INFO = StreamInfo("bench", 1000.0, (Channel("E1"),))


@pytest.fixture
def address():
    return free_address()


@pytest.fixture
def publisher(address):
    with closing(Publisher(address)) as publisher:
        publisher.begin_run("one")
        publisher.publish(INFO)
        yield publisher


def test_a_late_joiner_gets_the_description_and_earlier_ones_do_not_get_it_twice(address, publisher):
    publisher.publish(Gap(0, 5, "before anyone listened"))
    with Subscriber([address]) as first:
        assert receive_while_serving(first, publisher).frame.labels == ("E1",)
        with Subscriber([address]) as second:
            assert receive_while_serving(second, publisher).run_id == "one"
            publisher.publish(Gap(9, 1, "after"))
            assert [each.receive(30).frame for each in (first, second)] == [Gap(9, 1, "after")] * 2


def test_a_late_joiner_gets_each_ended_signal_average_and_the_running_one(address, publisher):
    for number, n_beats, ended in ((0, 160, False), (0, 168, True), (1, 30, True), (2, 1, False), (2, 2, False)):
        publisher.publish(Saecg(0, Verdict.ABSENT, "", n_beats, "", 40.0, number=number, ended=ended))
    with Subscriber([address], [Saecg]) as late:
        assert [receive_while_serving(late, publisher).frame.n_beats for _ in range(3)] == [168, 30, 2]


def test_a_subscriber_may_come_first_and_outlives_a_restart(address):
    with Subscriber([address], [StreamInfo]) as subscriber:
        for run_id in ("one", "two"):
            with closing(Publisher(address)) as publisher:
                publisher.begin_run(run_id)
                publisher.publish(INFO)
                assert receive_while_serving(subscriber, publisher).run_id == run_id


def test_a_stalled_subscriber_never_holds_the_publisher_and_learns_what_it_missed(address, publisher):
    with Subscriber([address]) as stalled:
        receive_while_serving(stalled, publisher)
        n_sent = 3000
        for index in range(n_sent):
            publisher.publish(Samples(index, np.zeros((1, 8000), np.float32)))
        n_received, last = 0, -1
        while last < 3000:
            if (message := stalled.receive(0.05)) is None:
                publisher.publish(Samples(n_sent, np.zeros((1, 1), np.float32)))
                n_sent += 1
            else:
                n_received, last = n_received + 1, message.frame.first_sample
        assert stalled.missed == last + 1 - n_received > 0


def test_commands_are_answered_or_refused(address, publisher):
    command = Command(Action.ADD_MARKER, "=1+1")
    assert command_while_serving(address, command, publisher, lambda got: got.text) == Reply(True, "=1+1")
    assert command_while_serving(address, command, publisher, refuse) == Reply(False, "no commands here")
    assert "too long" in send_command(address, Command(Action.ADD_MARKER, "x" * 100_000)).message


def test_a_command_to_a_stopped_node_fails_without_an_exception(address):
    Publisher(address).close()
    reply = send_command(address, Command(Action.RESET_AVERAGE), timeout_s=0.05)
    assert not reply.ok and "No answer" in reply.message


def test_bad_messages_are_counted_and_the_stream_goes_on(address, caplog, monkeypatch):
    monkeypatch.setattr(subscriber_module, "MAX_MESSAGE_BYTES", 1000)
    monkeypatch.setattr(subscriber_module, "SILENCE_S", 0.5)
    good = encode(Message(Gap(1, 2, "sound")))
    with zmq.Context() as context, context.socket(zmq.XPUB) as mock, Subscriber([address], [Gap]) as subscriber:
        mock.linger = 0
        mock.bind(address)
        # ZeroMQ drops the connection at the last of these, for good unless the subscriber renews it.
        bad = [[b"gap/"], [b"gap/", b"\xc1"], [b"gap/", msgpack.packb({"version": 9})], [b"gap/", bytes(5000)]]
        while subscriber.refused < 3:
            for parts in bad[:3]:
                mock.send_multipart(parts)
            subscriber.receive(0.05)
        mock.send_multipart(bad[3])
        while (message := subscriber.receive(0.05)) is None:
            mock.send_multipart(good)
    assert message.frame == Gap(1, 2, "sound")
    assert "format version 9" in caplog.text


def test_a_busy_port_is_named(address, publisher):
    with pytest.raises(InputError, match=f"Cannot listen on {address}"):
        Publisher(address)


@pytest.mark.parametrize("text", ["5710", "tcp://127.0.0.1", "udp://127.0.0.1:5710", "tcp://127.0.0.1:70000"])
def test_what_is_not_an_address_is_refused(text):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        Publisher(text)


def test_keys_are_private_and_never_replaced(tmp_path):
    public = make_keys(tmp_path, "ward")
    assert public.with_suffix(".key_secret").stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="never replaced"):
        make_keys(tmp_path, "lab")


def test_missing_and_damaged_keys_are_named(tmp_path, address):
    with pytest.raises(InputError, match="torsomap keys NAME"):
        Publisher(address, keys=tmp_path)
    make_keys(tmp_path, "ward")
    with pytest.raises(InputError, match=r"no lab\.key"):
        Subscriber([address.replace("//", "//lab@")], keys=tmp_path)
    (tmp_path / "lab.key").write_text('curve\n    public-key = "short"\n')
    with pytest.raises(InputError, match=r"lab\.key holds a key of the wrong length"):
        Publisher(address, keys=tmp_path)

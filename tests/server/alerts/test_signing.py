import pytest

from fleetlife.errors import InputError
from fleetlife_server.alerts.delivery.signing import new_secret, signed_headers, signing_key


def test_the_example_of_the_standard_webhooks_project_is_reproduced():
    headers = signed_headers(
        "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw",
        "msg_p5jXN8AQM9LWM0D4loKWxJek",
        b'{"test": 2432232314}',
        now=1614265330.7,
    )

    assert headers == {
        "webhook-id": "msg_p5jXN8AQM9LWM0D4loKWxJek",
        "webhook-timestamp": "1614265330",
        "webhook-signature": "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=",
    }


def test_each_new_secret_is_another_key():
    assert len({signing_key(new_secret()) for _ in range(10)}) == 10


@pytest.mark.parametrize("secret", ["", "whsec_", "whsec_c2hvcnQ=", "not base64 at all", "é" * 40])
def test_a_secret_that_is_no_proper_key_is_refused(secret):
    with pytest.raises(InputError, match="24 to 64 bytes"):
        signing_key(secret)

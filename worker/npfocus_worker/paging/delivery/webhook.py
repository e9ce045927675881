"""Post each message as a CloudEvent."""

from collections.abc import Sequence
from urllib.parse import quote

from npfocus_worker.paging.delivery.destination import Destination, Message
from npfocus_worker.paging.delivery.endpoint import Authorization, Endpoint


class Webhook(Destination[Message]):
    def __init__(self, url: str, authorization: Authorization | None = None) -> None:
        self._endpoint = Endpoint("--webhook-url", url, authorization)

    def deliver(self, messages: Sequence[Message]) -> None:
        for message in messages:
            if event := message.cloud_event():
                headers = {name: quote(value, "/:+") for name, value in event.headers.items()}
                self._endpoint.post(event.body, headers)

"""One client of Vosk's protocol."""

from online_mllr.recognition.recognizer import Recognizer
from online_mllr.recognition.results import Result
from online_mllr.serve.limits import Refusal
from online_mllr.serve.protocol import Config, Json, final, parse
from online_mllr.serve.service import Service


class Stream:
    """Every chunk of sound, reset and end of file gets exactly one reply. A config gets none."""

    def __init__(self, service: Service) -> None:
        self.is_over = False
        self._service, self._config = service, Config()
        self._loan = service.speakers.lend(None)
        self._recognizer: Recognizer | None = None
        self._has_begun = False
        self._warning: str | None = None

    def answer(self, message: str | bytes) -> Json | None:
        if isinstance(message, bytes):
            return self._warned(self._hear(message))
        request = parse(message)
        if "config" in request:
            config = self._config.updated(request["config"])
            if not self._has_begun:
                self._open(config)
            return None
        if "eof" not in request and "reset" not in request:
            raise Refusal('A text message must hold "config", "reset" or "eof".')
        reply = self._final(self._recognizer.finish() if self._recognizer else [])
        if "eof" in request:
            self.is_over = True
            self._loan.close()  # before the reply, on which a client may connect again
        return self._warned(reply)

    def close(self) -> None:
        """A named speaker's last words are learned, though nobody is left to read them."""
        try:
            if self._recognizer and self._loan.is_kept:
                self._final(self._recognizer.finish())
        finally:
            self._recognizer = None
            self._loan.close()

    def _open(self, config: Config) -> Recognizer:
        service, model, self._warning = self._service, None, None
        self.close()
        if config.phrase_list:
            model, self._warning = service.listening_for(config.phrase_list)
        self._config, self._loan = config, service.speakers.lend(config.speaker)
        self._recognizer = service.recognizer(
            self._loan.stored(), config.sample_rate, model, **config.options
        )
        return self._recognizer

    def _hear(self, sound: bytes) -> Json:
        recognizer, self._has_begun = self._recognizer or self._open(self._config), True
        if results := self._service.decode(recognizer, sound, 2 * self._config.sample_rate):
            return self._final(results)
        self._loan.save_if_due()  # here, where it delays no final result
        return {"partial": recognizer.partial}

    def _final(self, results: list[Result]) -> Json:
        if results and self._recognizer:
            self._loan.changed(self._recognizer.profile)
        return final(results, self._config) | ({"guest": True} if any(each.guest for each in results) else {})

    def _warned(self, reply: Json) -> Json:
        warning, self._warning = self._warning, None
        return reply if warning is None else reply | {"warning": warning}

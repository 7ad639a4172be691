"""A headless Chromium, which reaches for nothing but the page that it is given, and is used as a person would."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from selenium import webdriver
from selenium.common.exceptions import WebDriverException
from selenium.webdriver.chrome.service import Service

from .programs import wait_for

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync", "--no-proxy-server", "--disable-dev-shm-usage"]
PHONE, DESK = (390, 844), (1280, 900)
# While a dialog is open, nothing behind it can be used.
VISIBLE = """const visible = (selector) => [...([...document.querySelectorAll("dialog[open]")].at(-1) ?? document)
    .querySelectorAll(selector)].filter((node) => node.checkVisibility());"""


class Page:
    def __init__(self, driver: Any) -> None:
        self.driver = driver

    def run(self, script: str, *arguments: Any) -> Any:
        return self.driver.execute_script(VISIBLE + script, *arguments)

    def open(self, url: str, size: tuple[int, int] = DESK, theme: str = "light") -> None:
        self.driver.get("about:blank")
        self.errors()
        self.resize(size)
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia",
                                    {"features": [{"name": "prefers-color-scheme", "value": theme}]})
        self.driver.get(url)

    def resize(self, size: tuple[int, int]) -> None:
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride",
                                    {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": False})

    def text(self, selector: str = "body") -> str:
        """Only what can be seen."""
        return str(self.run("return [...document.querySelectorAll(arguments[0])].filter((node) => "
                            "node.checkVisibility()).map((node) => node.innerText).join('\\n')", selector))

    def await_text(self, words: str, selector: str = "body", seconds: float = 30) -> None:
        try:
            wait_for(lambda: words in self.text(selector), seconds)
        except TimeoutError:
            raise TimeoutError(f"{words!r} never showed in {self.text(selector)!r}") from None

    def cells(self, selector: str) -> list[list[str]]:
        """Of each match, the first text in each of its children."""
        rows: list[list[str]] = self.run("return visible(arguments[0]).map((row) => [...row.children].map("
                                         "(cell) => cell.firstChild?.textContent ?? ''))", selector)
        return rows

    def find(self, script: str, *arguments: str) -> Any:
        def found() -> Any:
            return self.run(script, *arguments)
        return wait_for(found, 30, f"{arguments} to show")

    def tap(self, label: str) -> None:
        """A button or a link, by its text or its label for screen readers."""
        def click() -> bool:
            node = self.find("""const node = visible("button, a, summary").find((node) =>
                [node.textContent, node.ariaLabel].includes(arguments[0]));
                node?.scrollIntoView({block: "center"}); return node;""", label)
            try:
                node.click()
            except WebDriverException:  # It has just been redrawn, or moved.
                return False
            return True
        wait_for(click, 30, f"{label!r} to be tapped")

    def field(self, label: str) -> Any:
        return self.find("""return visible("input, select").find((node) =>
            [node.closest("label")?.querySelector("span")?.textContent ?? node.closest("label")?.textContent,
             node.ariaLabel].includes(arguments[0]))""", label)

    def fill(self, values: dict[str, str]) -> None:
        for label, value in values.items():
            field = self.field(label)
            if field.tag_name == "select":
                field.find_element("xpath", f"option[. = {json.dumps(value)}]").click()
            else:
                field.clear()
                field.send_keys(value)

    def submit(self, label: str = "Apply") -> None:
        """Waits for the dialog to close."""
        self.tap(label)
        wait_for(lambda: not self.text("dialog") or self.text("dialog .problem"), 30, "the dialog to close")
        if problem := self.text("dialog .problem"):
            raise RuntimeError(problem)

    def too_wide(self) -> list[str]:
        """Each table, and any other part, that scrolls sideways or sticks out of the window."""
        wide: list[str] = self.run("""return visible("html, section, table, td, dialog, nav, pre").filter((node) =>
            node.scrollWidth > node.clientWidth + 1 || node.getBoundingClientRect().right > innerWidth)
            .map((node) => `${node.tagName} ${node.innerText.slice(0, 40)}`)""")
        return wide

    def errors(self) -> list[str]:
        return [entry["message"] for entry in self.driver.get_log("browser")]

    def photograph(self, name: str) -> None:
        """Keeps a picture of the whole page in $SCREENSHOTS, if that is set."""
        if folder := os.environ.get("SCREENSHOTS"):
            width, height, whole = self.run("return [innerWidth, innerHeight, document.documentElement.scrollHeight]")
            self.resize((width, height if self.text("dialog") else whole))
            self.driver.execute_async_script("setTimeout(arguments[0], 300)")
            self.driver.save_screenshot(str(Path(folder, f"{name}-{width}.png")))
            self.resize((width, height))


@contextmanager
def chromium(server: str = "127.0.0.1") -> Iterator[Page]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        options: Any = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        options.set_capability("acceptInsecureCerts", True)
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        for flag in [*FLAGS, f"--user-data-dir={profile}", f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {server}",
                     *(["--no-sandbox"] if os.geteuid() == 0 else [])]:
            options.add_argument(flag)
        service = Service(shutil.which("chromedriver") or "chromedriver")
        with webdriver.Chrome(service=service, options=options) as driver:
            yield Page(driver)

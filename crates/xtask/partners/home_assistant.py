"""Runs Home Assistant's core with its MQTT integration, and prints its sensors whenever they change.

    home_assistant.py requirements   what that integration needs from PyPI
    home_assistant.py PORT           run against the broker on this port of loopback
"""

import asyncio
import json
import sys
from pathlib import Path

import homeassistant


async def run(port: int) -> None:
    from homeassistant import bootstrap, config_entries, const, core, loader

    Path("configuration.yaml").write_text("{}")
    hass = core.HomeAssistant(str(Path.cwd()))
    loader.async_setup(hass)
    hass.config.skip_pip = True
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    # The web server is only for uploading certificates, and would look beyond loopback.
    for component in ("http", "file_upload"):
        hass.config.components.add(component)
    await hass.async_start()
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    await hass.config_entries.flow.async_configure(flow["flow_id"], {"broker": "127.0.0.1", "port": port})

    shown = None
    while True:
        sensors = {
            state.name: f"{state.state} {state.attributes.get('unit_of_measurement', '')}".strip()
            for state in hass.states.async_all("sensor")
        }
        if sensors != shown:
            print(json.dumps({"version": const.__version__, "sensors": sensors}), flush=True)
            shown = sensors
        await asyncio.sleep(0.1)


def main() -> None:
    if sys.argv[1] == "requirements":
        # The integration imports the second of these.
        for component in ("mqtt", "file_upload"):
            manifest = Path(homeassistant.__path__[0], "components", component, "manifest.json")
            print(*json.loads(manifest.read_text()).get("requirements", []), sep="\n")
    else:
        asyncio.run(run(int(sys.argv[1])))


if __name__ == "__main__":
    main()

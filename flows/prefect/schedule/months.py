"""Which month-ends a scheduled run has to value, and until when it waits for each."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from annuitas.flows.run.job import Job, plan
from annuitas.schemas.config.load import load_config, stated_date
from annuitas.schemas.config.schedule import Schedule
from annuitas.schemas.files import sha256
from annuitas.schemas.store.folder import StoreFolder
from annuitas.valuation import grid
from annuitas.valuation.errors import InputError


@dataclass(frozen=True)
class Calendar:
    """A configuration's months, as they stand at the moment `now`."""

    config: Path
    settings: Schedule
    store: StoreFolder
    now: datetime

    @classmethod
    def of(cls, config: Path, now: datetime) -> "Calendar":
        this, last = (plan(load_config(config, date(2000, month, 31))) for month in (8, 7))
        if this.config.schedule is None:
            raise InputError(
                f'{config} has no [schedule] table. Add one, with timezone = "Europe/Bratislava" '
                "or your own."
            )
        if (
            set(this.config.portfolio) & set(last.config.portfolio)
            or this.store.root != last.store.root
        ):
            raise InputError(
                f"{config}: a schedule needs one store, and an extract for each month. Put the "
                'month in its path, as in portfolio = "policies_{date:%Y-%m}.csv".'
            )
        settings = this.config.schedule
        return cls(config, settings, this.store, now.astimezone(ZoneInfo(settings.timezone)))

    def job(self, day: date) -> Job:
        return plan(load_config(self.config, day))

    def due(self) -> list[date]:
        """Ended months that have no run, and the last stored one if its files were replaced."""
        stored, last = self.store.dates(), grid.last_month_end(self.now.date())
        first = self.settings.first_month or max(stored, default=stated_date(self.config) or last)
        return [day for day in grid.month_ends(first, last) if self.is_open(day)]

    def is_open(self, day: date) -> bool:
        stored = self.store.dates()
        if day not in stored:
            return True
        if day < stored[-1] or day in self.store.sign_offs()["valuation_date"]:
            return False
        files = self.monthly_files(day)
        if not all(path.is_file() for path in files):
            return False
        hashes = set(map(sha256, files))
        return not any(
            hashes <= {file.sha256 for file in run.manifest().inputs}
            for run in self.store.runs()
            if run.valuation_date == day
        )

    def monthly_files(self, day: date) -> list[Path]:
        """The inputs whose paths have the month in them."""
        others = self.job(grid.last_month_end(day)).config.files()
        return [path for role, path in self.job(day).config.files() if (role, path) not in others]

    def deadline(self, day: date) -> datetime:
        """Counted from the month's end or, where that time has run out already, from `now`."""
        ended = datetime.combine(day + timedelta(days=1), time(), self.now.tzinfo)
        usual = ended + self.settings.deadline
        return usual if usual > self.now else self.now + self.settings.deadline

"""Which month-ends a scheduled run has to value, and until when it waits for each."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from annuitas.flows.prefect.schedule.arrival import Files
from annuitas.flows.run.job import Job, plan
from annuitas.schemas.config.load import load_config, stated_date, stated_keys
from annuitas.schemas.config.schedule import Schedule
from annuitas.schemas.files import sha256
from annuitas.schemas.store.folder import StoreFolder
from annuitas.schemas.store.run import StoredRun
from annuitas.valuation import grid
from annuitas.valuation.errors import InputError

MONTHLY = (
    "A schedule needs one store, and an extract for each month. Put the month in its path, as in "
    'portfolio = "policies_{date:%Y-%m}.csv".'
)


@dataclass(frozen=True)
class Calendar:
    """A configuration's months, as they stand at the moment `now`."""

    config: Path
    settings: Schedule
    store: StoreFolder
    now: datetime

    @classmethod
    def of(cls, config: Path, now: datetime) -> "Calendar":
        names = "portfolio", "include", "store", "store_access", "schedule"
        this, last = (stated_keys(config, date(2000, month, 31), *names) for month in (8, 7))
        if this.schedule is None:
            raise InputError(
                f'{config} has no [schedule] table. Add one, with timezone = "Europe/Bratislava" '
                "or your own."
            )
        same_extract = set(this.portfolio) & set(last.portfolio) and this.include == last.include
        if same_extract or this.store is None or this.store != last.store:
            raise InputError(f"{config}: {MONTHLY}")
        store, zone = StoreFolder(this.store, this.store_access), ZoneInfo(this.schedule.timezone)
        return cls(config, this.schedule, store, now.astimezone(zone))

    def included(self, day: date) -> Files:
        """A schedule waits for the month's own settings, even if a manual run would not."""
        include = stated_keys(self.config, day, "include").include
        return [("included", include.file)] if include else []

    def files(self, day: date) -> Files:
        """All that the month needs. Until its own settings are there, only they are known."""
        included = self.included(day)
        if not all(path.is_file() for _, path in included):
            return included
        return self.job(day).config.files()

    def job(self, day: date) -> Job:
        """With the schedule's default for each limit that the configuration does not state."""
        defaults = load_config(self.config, day).controls.schedule_defaults()
        job = plan(load_config(self.config, day, overrides={"controls": defaults}))
        if not set(job.config.portfolio).isdisjoint(self._paths_before(day)):
            raise InputError(f"{self.config}: {day} has the extract of the month before. {MONTHLY}")
        return job

    def due(self) -> list[date]:
        """Ended months that have no run, and those that are to be valued again."""
        stored, last = self.store.dates(), grid.last_month_end(self.now.date())
        again = [*self.held(), *filter(self._skips_a_month, stored), *stored[-1:]]
        earliest = min(again, default=stated_date(self.config) or last)
        first = self.settings.first_month or earliest
        return [day for day in grid.month_ends(first, last) if self.is_open(day)]

    def held(self) -> list[date]:
        """The dates whose last run is held, and that have no sign-off."""
        last = {
            run.valuation_date: run for run in sorted(self.store.all_runs(), key=StoredRun.made)
        }
        signed = set(self.store.sign_offs()["valuation_date"])
        return sorted(
            day for day, run in last.items() if run.manifest().held_for and day not in signed
        )

    def is_open(self, day: date) -> bool:
        """The last month opens again when its own files are replaced.

        So does one that is held, also when the configuration or the run before it is.
        """
        stored = self.store.dates()
        if day not in stored:
            return True
        is_held, skips = day in self.held(), self._skips_a_month(day)
        if day < stored[-1] and not (is_held or skips):
            return False
        if day in self.store.sign_offs()["valuation_date"]:
            return False
        files = {path for _, path in self.files(day)}.difference(self._paths_before(day))
        if not all(path.is_file() for path in files):
            return False
        runs = [run for run in self.store.runs() if run.valuation_date == day]
        if is_held:
            runs, opening = [self.store.last_made(day)], self.store.last_before(day)
            earlier = runs[0].manifest().predecessor
            skips |= bool(earlier and opening and earlier.run_id != opening.id)
            files.add(self.config.resolve())
        hashes, read = set(map(sha256, files)), (run.manifest().inputs for run in runs)
        return skips or not any(hashes <= {file.sha256 for file in own} for own in read)

    def _skips_a_month(self, day: date) -> bool:
        """Whether its last run, or one that it opens from, passed over a month that counts now."""
        run, opening = self.store.last_made(day), self.store.last_before(day)
        while opening and (earlier := run.manifest().predecessor) and earlier.run_id != opening.id:
            if earlier.valuation_date != opening.valuation_date:
                return True
            run = self.store.find(earlier.run_id)
            opening = self.store.last_before(run.valuation_date)
        return False

    def _paths_before(self, day: date) -> list[Path]:
        """Those of the month before. Without its own settings, only the configuration is known."""
        before = grid.last_month_end(day)
        if all(path.is_file() for _, path in self.included(before)):
            return [path for _, path in load_config(self.config, before).files()]
        return [self.config.resolve()]

    def ended(self, day: date) -> datetime:
        return datetime.combine(day + timedelta(days=1), time(), self.now.tzinfo)

    def deadline(self, day: date) -> datetime:
        """Counted from the month's end or, where that time has run out already, from `now`."""
        usual = self.ended(day) + self.settings.deadline
        return usual if usual > self.now else self.now + self.settings.deadline

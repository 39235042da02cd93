"""annuitas quote and annuitas unisex-effect"""

import sys
from dataclasses import replace
from datetime import date as Day
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from annuitas.flows.cli import options
from annuitas.flows.cli.options import Format, choose_format, emit

if TYPE_CHECKING:
    import polars as pl

    from annuitas.valuation.pricing.tariff import PricingBasis

QuoteFormat = StrEnum("QuoteFormat", ["table", "csv", "json", "parquet", "xlsx", "html", "pdf"])
MethodName = StrEnum("MethodName", ["exact", "woolhouse2", "woolhouse3", "woolhouse_simplified"])
View = StrEnum("View", ["offers", "waterfall", "provisions", "methods"])

Products = Annotated[
    list[str] | None,
    typer.Option(
        "--product", metavar="CODE", help="Repeat it, or list with commas. By default all."
    ),
]
Ages = Annotated[
    list[str] | None, typer.Option("--age", metavar="AGES", help="62, 62.5, 62-72 or 62,65,70.")
]
SecondAge = Annotated[
    float | None, typer.Option(metavar="AGE", help="That of the second life, for a product on two.")
]
Premium = Annotated[float | None, typer.Option(metavar="AMOUNT", help="The single premium.")]
Method = Annotated[MethodName, typer.Option(help="The exact monthly sum, or an approximation.")]

PLACES = dict.fromkeys(("effective_premium", "share", "error"), 4) | {"relative_error": 6}
BRIEF = ("frequency", "payment_without_guarantee")


def quote(
    config: options.ConfigFile,
    product: Products = None,
    age: Ages = None,
    premium: Premium = None,
    second_age: SecondAge = None,
    applicants: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Quote each row of this file instead.")
    ] = None,
    show: Annotated[View, typer.Option(help="What to give for each quote.")] = View.offers,
    method: Method = MethodName.exact,
    date: options.ValuationDate = None,
    format: Annotated[QuoteFormat | None, typer.Option(help="html and pdf write an offer.")] = None,
    output: options.OutputFile = None,
) -> None:
    """Quote the pension that a premium buys. It is unisex, after listed costs and loadings."""
    name = format.value if format else output.suffix.lower()[1:] if output else None
    document = name if name in ("html", "pdf") else None
    if document and (show != View.offers or (document == "pdf" and not output)):
        raise typer.BadParameter("An offer takes no --show, and as PDF it needs --output.")
    chosen = (
        Format.TABLE
        if document
        else choose_format(Format(format.value) if format else None, output)
    )
    if applicants and (product or age or premium is not None or second_age is not None):
        raise typer.BadParameter(
            "It replaces --product, the ages and --premium.", param_hint="--applicants"
        )
    ages = [] if applicants else _ages(age, premium)

    from annuitas.flows.library.pricing import tariff_of
    from annuitas.flows.progress import console, notice
    from annuitas.schemas.config.load import load_config
    from annuitas.schemas.sources.applicants import ignored_terms, read_applicants
    from annuitas.schemas.tabular.reading import Reader
    from annuitas.schemas.tabular.table import read_table
    from annuitas.valuation.pricing import quotes
    from annuitas.valuation.pricing.requests import requests_for

    loaded = load_config(config, date)
    opened = tariff_of(loaded, method.value, Day.today())
    tariff, reader = opened.pricing_basis, Reader("applicants", loaded.reading)
    if applicants:
        table = read_table(applicants, reader)
        requests, notices = read_applicants(table, tariff), ignored_terms(table)
    else:
        least_able = replace(tariff, method="woolhouse2") if show == View.methods else tariff
        codes, notices = _codes(least_able, product, second_age)
        requests = requests_for(tariff, codes, ages, premium or 0, second_age)
    notices += tariff.notices(requests, loaded.currency, loaded.reasons)
    notice(*notices)

    if document:
        from annuitas.reports.layout.rendering import write_page
        from annuitas.reports.pricing.offer import render_offer

        html = render_offer(
            tariff,
            quotes.offers(tariff, requests),
            quotes.waterfall(tariff, requests),
            name=loaded.name,
            currency=loaded.currency,
            notices=notices,
        )
        if output:
            write_page(html, output, document == "pdf")
            console.print(f"Wrote {output}")
        else:
            sys.stdout.buffer.write(html.encode())
        return

    views = {
        View.offers: quotes.offers,
        View.waterfall: quotes.waterfall,
        View.provisions: quotes.provisions,
        View.methods: quotes.method_errors,
    }
    frame = views[show](tariff, requests)
    if show == View.offers and frame["payback_years"].has_nulls():
        console.print("An empty payback_years means that the instalments never reach the premium.")
    if chosen == Format.TABLE and not applicants:
        frame = _side_by_side(frame, show)
    emit(frame, chosen, output, PLACES)


def _side_by_side(frame: "pl.DataFrame", show: View) -> "pl.DataFrame":
    """A column for each product, where a person compares several over ages or years."""
    from annuitas.flows.progress import console

    several = frame["product"].n_unique() > 1
    terms = f"for a premium of {frame['premium'][0]:,.2f}, by the method {frame['method'][0]}"
    if several and show == View.provisions:
        console.print(f"Provisions {terms}")
        return frame.pivot("product", index=["age", "year"], values="provision").sort("age", "year")
    if several and show == View.offers and frame["age"].n_unique() > 1:
        console.print(f"First instalments {terms}")
        return frame.pivot("product", index="age", values="payment")
    return frame.drop(BRIEF, strict=False)


def unisex_effect(
    config: options.ConfigFile,
    product: Products = None,
    age: Ages = None,
    premium: Premium = 10_000,
    second_age: SecondAge = None,
    technical_rate: Annotated[
        float | None, typer.Option(metavar="RATE", help="Also show a change to this flat rate.")
    ] = None,
    method: Method = MethodName.exact,
    date: options.ValuationDate = None,
    format: options.OutputFormat = None,
    output: options.OutputFile = None,
) -> None:
    """Analyse what unisex pricing changes for each sex. This is not an offer."""
    chosen, ages = choose_format(format, output), _ages(age, premium)

    from annuitas.flows.library.pricing import tariff_of
    from annuitas.flows.progress import notice
    from annuitas.schemas.config.load import load_config
    from annuitas.valuation.pricing import quotes
    from annuitas.valuation.pricing.requests import requests_for

    loaded = load_config(config, date)
    tariff = tariff_of(loaded, method.value, Day.today()).pricing_basis
    codes, notices = _codes(tariff, product, second_age)
    requests = requests_for(tariff, codes, ages, premium or 0, second_age)
    notice(*notices, *tariff.notices(requests, loaded.currency, loaded.reasons))
    frame = quotes.unisex_effect(tariff, requests, technical_rate)
    if frame["payment_male"].equals(frame["payment_female"]):
        notice("This mortality basis has no rates by sex, so it can show no unisex effect.")
    emit(frame, chosen, output, {name: 4 for name in frame.columns if "effect" in name})


def _ages(texts: list[str] | None, premium: float | None) -> list[float]:
    if not texts or premium is None:
        raise typer.BadParameter("A quote needs --age and --premium.")
    ages: list[float] = []
    for text in ",".join(texts).split(","):
        try:
            ages.append(float(text))
        except ValueError:
            ages += options.whole_numbers(text, "--age")
    return list(dict.fromkeys(ages))


def _codes(
    tariff: "PricingBasis", texts: list[str] | None, second_age: float | None
) -> tuple[list[str], list[str]]:
    """The products that are named, or else all that can be quoted, with a notice of each other."""
    from annuitas.valuation.pricing.requests import out_of_reach

    if not texts:
        others = out_of_reach(tariff, second_age is not None)
        notices = [f"{code} is left out, since {why}." for code, why in others.items()]
        return [code for code in tariff.products if code not in others], notices
    parts = (
        part for text in texts for part in ([text] if text in tariff.products else text.split(","))
    )
    return list(dict.fromkeys(map(str.strip, parts))), []

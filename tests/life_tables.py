"""Synthetic death rates, and the files that hold them."""

import math

import xlsxwriter

AGES = range(111)


def q(sex, age, year=2020):
    level = {"male": 3e-5, "female": 1.6e-5, "unisex": 2.2e-5}[sex]
    return round(1 - math.exp(-level * 1.1**age * 0.99 ** (year - 2020)), 8)


def m(sex, age):
    return -math.log1p(-q(sex, age))


def survivors(sex, age, radix=100_000):
    return radix * math.prod(1 - q(sex, x) for x in range(age))


def csv(path, rows, separator=","):
    path.write_text("".join(separator.join(map(str, row)) + "\n" for row in rows), "utf-8")
    return path


def columns(path, rate=q, ages=AGES):
    rows = ([age, rate("male", age), rate("female", age)] for age in ages)
    return csv(path, [["age", "male", "female"], *rows])


def workbook(path, sheets, change=None, **options):
    """`sheets` has each one's rows. `change` may alter the last sheet before it is saved."""
    with xlsxwriter.Workbook(path, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        if change:
            change(sheet)
    return path


def xml_table(values, axes=("Age",), name="", durations=None):
    """`values` by one key, or by two as a mapping of mappings."""

    def cells(row):
        return "".join(f'<Y t="{key}">{value}</Y>' for key, value in row.items())

    if isinstance(next(iter(values.values())), dict):
        body = "".join(
            f'<Axis t="{t}"><Axis>{cells(row)}</Axis></Axis>' for t, row in values.items()
        )
    else:
        body = f"<Axis>{cells(values)}</Axis>"
    most = f"<MaxScaleValue>{durations}</MaxScaleValue>" if durations else ""
    defined = "".join(f"<AxisDef><AxisName>{axis}</AxisName>{most}</AxisDef>" for axis in axes)
    return (
        f"<Table><MetaData><TableDescription>{name}</TableDescription>{defined}</MetaData>"
        f"<Values>{body}</Values></Table>"
    )


def xtbml(path, *tables, title="Synthetic", content="Annuitant Mortality"):
    path.write_text(
        f"<XTbML><ContentClassification><TableName>{title}</TableName><ContentType>{content}"
        f"</ContentType></ContentClassification>{''.join(tables)}</XTbML>"
    )
    return path

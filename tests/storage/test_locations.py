from xdownscale.storage.locations import Location


def test_a_file_on_s3_is_read_as_written(s3):
    place = Location.of("s3://bkt/a/b", s3.options)
    place.write(b"abc")
    assert place.read() == s3.fs.cat_file("bkt/a/b") == b"abc"
